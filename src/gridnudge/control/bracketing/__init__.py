"""The parts of BRIO: brackets on each curve, plans over them, and the offers that narrow them."""
