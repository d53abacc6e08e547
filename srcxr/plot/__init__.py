"""Figures, as HoloViews objects that render in Bokeh and in matplotlib.

The public names are those in ``__init__.pyi``. Each is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
