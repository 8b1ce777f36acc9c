"""The flows of a splitting on the Python array API, for GPUs and for gradients."""
