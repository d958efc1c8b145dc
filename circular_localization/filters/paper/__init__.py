"""The filters of Chang, Chen and Mehta, as published."""
