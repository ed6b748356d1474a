"""Gates, and checks of a stage's results that never use the model."""

from marketcore.checks.gates import input_gate, output_gate

__all__ = ["input_gate", "output_gate"]
