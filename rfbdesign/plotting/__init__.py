"""Pictures of designs and runs. Matplotlib is imported only when one is drawn."""
