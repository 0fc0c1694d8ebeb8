package falkordb

import (
	"os"
	"path/filepath"
)

// Files returns the names of the files in a folder in which Redis keeps FalkorDB's graphs.
func Files(dir string) []string {
	entries, _ := os.ReadDir(dir) // A folder that cannot be read shows none.
	var names []string
	for _, entry := range entries {
		extension := filepath.Ext(entry.Name())
		if extension == ".rdb" || extension == ".aof" || entry.Name() == "appendonlydir" {
			names = append(names, entry.Name())
		}
	}
	return names
}
