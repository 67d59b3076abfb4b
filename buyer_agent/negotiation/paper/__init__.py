"""The paper's buyer, which reshapes its demand: ζ of (17), the LP (20), and Armijo's rule."""
