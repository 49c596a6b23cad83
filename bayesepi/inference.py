"""The algorithms, for your own models. Run them inside `with jax.enable_x64(True):`."""

from bayesepi_inference.engine.kernel import HiddenKernel
from bayesepi_inference.proximal import proximal_gradient
from bayesepi_inference.renewal.kernel import RenewalKernel
from bayesepi_inference.trend_filter import gaussian_trend_filter

__all__ = ["HiddenKernel", "RenewalKernel", "gaussian_trend_filter", "proximal_gradient"]
