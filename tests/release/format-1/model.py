def model(parameters, frequencies):
    return [[[parameters["a"] * 1j]] for _ in frequencies]
