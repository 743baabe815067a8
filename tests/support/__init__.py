"""What the tests share. The reference calculations import nothing from the product."""
