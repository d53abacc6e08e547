"""Records as Datasets: how they are filtered, checked and prepared."""
