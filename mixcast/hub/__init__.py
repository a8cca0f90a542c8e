"""What a saved folder holds, adapters, cards and pushing. The models call these, so none imports a model."""
