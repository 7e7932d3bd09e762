"""The models of wear, and the futures that follow from them."""
