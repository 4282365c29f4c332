"""The five papers' methods: training, and measurement against each paper."""
