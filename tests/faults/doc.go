// Package faults holds Shoal to its guarantees while its processes are killed,
// frozen, cut off from each other, added and removed.
//
// These variables change a run:
//
//	SHOAL_FAULTS_SEED      the seed of the random schedules; by default 1
//	SHOAL_FAULTS_DURATION  how long each schedule lasts, such as 5m; by default each fault comes once
//	SHOAL_FAULTS_FULL      if set, also run the slow tests, and the broken builds that the suite must catch
//
// A seed fixes the faults and their order, not the timing of the processes.
package faults
