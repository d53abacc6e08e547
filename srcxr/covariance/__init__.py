"""Error models of the data, the one Dataset that holds them, and whitening."""

from srcxr.covariance.dataset import add_covariances
from srcxr.covariance.waveforms import waveform_covariance

__all__ = ["add_covariances", "waveform_covariance"]
