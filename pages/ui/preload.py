"""Every page imports this first. Visitors are threads, and threads that enter a package by different
submodules while it loads can deadlock or see it half loaded. Here they wait for one thread to load it."""

import mifb_core
import mifb_core.lessons  # noqa: F401
