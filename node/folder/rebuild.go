package folder

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/shoal-graph/shoal/protocol/rpc"
)

// StartAfresh gives the node a new id and no replicas, so that it joins its cluster as one with a lost disk does.
// A replica that has lost any of its log may have lost its term and its vote too, and must never answer under its old id.
//
// What the node held becomes a data folder of its own inside this one, whose path is returned.
// Identity.Damage is cleared last, so that a start which is cut short is finished by the next.
func (f *Folder) StartAfresh() (aside string, err error) {
	former := f.Identity()
	aside = filepath.Join(f.dir, "damaged-"+string(former.ID))
	if err := os.MkdirAll(aside, 0o700); err != nil {
		return "", err
	}
	former.Damage = ""
	if err := writeIdentity(aside, former); err != nil {
		return "", err
	}
	if err := os.Rename(f.Stores(), filepath.Join(aside, storesName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	if err := errors.Join(syncDir(aside), syncDir(f.dir)); err != nil {
		return "", err
	}
	return aside, f.Update(func(i *Identity) {
		i.Former = append(i.Former, i.ID)
		i.ID = rpc.PeerID(NewID())
		i.Damage = ""
	})
}
