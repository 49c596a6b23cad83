"""How fast a disease is spreading, when that changed, how sure that is and what comes next.

The public names are listed in `__init__.pyi`, and are imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
