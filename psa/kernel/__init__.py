"""Model -> expression graph -> fused sections -> a program that runs blocks of draws."""
