"""The figures. Each kind is a module with `draw(settings, inputs)`, which yields what it has drawn."""
