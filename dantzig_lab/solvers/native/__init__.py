"""The project's own methods: greedy, simplex and barrier."""
