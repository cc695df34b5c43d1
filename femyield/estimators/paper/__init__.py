"""The methods of Fuhrländer and Schöps (2020), and their baselines."""
