"""Power networks in exact arithmetic: files, DC flows, cascades and tree reduction."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
