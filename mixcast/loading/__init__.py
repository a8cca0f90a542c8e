"""From whatever names a model to a backend of the core, and export to ONNX."""
