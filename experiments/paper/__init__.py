"""The four experiments of the paper. Each module has ``run(settings)``."""
