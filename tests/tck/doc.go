// Package tck runs the openCypher TCK, and Shoal's own Cypher cases, against real servers over RESP.
//
//	SHOAL_TCK=/path/to/openCypher/tck go test ./tests/tck
//
// Each scenario is a subtest named for its layout and its file, so -run selects by path:
//
//	go test ./tests/tck -run 'TestTCK/single/clauses/match/Match1:7'
//
// With SHOAL_TCK_ADDR set to HOST:PORT, the tests use that running server, as
// the layout "external", and start none.
package tck
