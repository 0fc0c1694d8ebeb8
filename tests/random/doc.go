// Package random checks, on generated graphs and queries, that answers do not depend
// on the layout, on whether indexes exist, or on whether the planner's rules are on.
//
// It has only tests. These variables steer them:
//
//	SHOAL_RANDOM_SEED      the seed of the first round; each later round adds one (default 1)
//	SHOAL_RANDOM_DURATION  how long to go on, such as 20m (default: a fixed number of rounds)
package random
