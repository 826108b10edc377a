"""How `Stacking` compiles a path that the user wrote, and derives its weights."""
