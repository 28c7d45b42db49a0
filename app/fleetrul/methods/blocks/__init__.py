"""The parts from which several methods are composed. None is a method by itself."""
