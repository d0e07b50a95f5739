"""Other frameworks' interfaces to the forecasters. Each module needs its framework, so none is imported for you."""
