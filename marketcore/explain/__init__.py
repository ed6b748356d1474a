"""Why a stored price, schedule or amount is what it is."""
