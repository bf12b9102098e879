"""The back ends that others wrote: HiGHS, Ipopt, Clarabel, and any that Pyomo can drive."""
