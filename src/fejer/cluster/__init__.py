"""Running the blocks of a problem on threads, or on other machines."""
