package membership

import (
	"bytes"
	"errors"
	"slices"
)

// Rekey has gossip follow a change of the server's secrets. It is for one goroutine at a time.
func (g *Gossip) Rekey() error {
	keys := g.config.Server.GossipKeys()
	if len(keys) == 0 {
		return nil
	}
	var err error
	for _, key := range keys {
		err = errors.Join(err, g.keyring.AddKey(key))
	}
	err = errors.Join(err, g.keyring.UseKey(keys[0]))
	// RemoveKey shifts the later keys within a slice that packets are being opened with, so the last key goes first.
	for _, held := range slices.Backward(slices.Clone(g.keyring.GetKeys())) {
		if !slices.ContainsFunc(keys, func(key []byte) bool { return bytes.Equal(key, held) }) {
			err = errors.Join(err, g.keyring.RemoveKey(held))
		}
	}
	return err
}
