"""Algebra and JUCQs to SQL."""
