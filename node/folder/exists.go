package folder

import (
	"os"
	"path/filepath"
)

// Exists reports whether a node has used dir as its data folder, even if the folder has been damaged since.
func Exists(dir string) bool {
	for _, name := range []string{identityName, storesName} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return true
		}
	}
	return false
}
