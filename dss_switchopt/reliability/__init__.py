"""The reliability model: what a fault costs, and the evaluator that every index comes from."""
