// Shoal is a distributed property graph database that speaks FalkorDB's protocol.
package main

import (
	"os"

	"github.com/shoal-graph/shoal/node/cli"
)

func main() {
	os.Exit(cli.Main(os.Args[1:], os.Stdout, os.Stderr))
}
