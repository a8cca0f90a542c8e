"""The models. They know tensors, never frames, files or dates."""
