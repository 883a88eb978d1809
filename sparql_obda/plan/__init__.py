"""The relational plan: its nodes, lowering from the algebra, its passes, and the printer."""
