"""Boots a real PREEMPT_RT kernel under QEMU, so that the drivers can be checked against it: `./dev kernel`."""
