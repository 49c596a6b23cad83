"""The mathematics, for writing your own NumPyro model. Run it inside `with jax.enable_x64(True):`."""

from bayesepi_models.renewal import Reports, Settings, log_rt_prior, observe_reports, renewal_model

__all__ = ["Reports", "Settings", "log_rt_prior", "observe_reports", "renewal_model"]
