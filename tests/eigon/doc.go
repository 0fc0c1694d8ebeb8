// Package eigon tests EIGON.LOAD, EigenQL and the HTTP API as clients see them, on one process and on a spread cluster.
package eigon
