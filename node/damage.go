package node

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/shoal-graph/shoal/node/folder"
	"github.com/shoal-graph/shoal/protocol/rpc"
	"github.com/shoal-graph/shoal/raftlog"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// errRebuild says that the data folder has been marked as damaged, and that the next start rebuilds it.
var errRebuild = errors.New("the next start sets its replicas aside, and the other nodes refill it")

// sparedByMajority is the fewest replicas with which a group outlives the loss of one.
const sparedByMajority = 3

// onDamage decides what becomes of a node whose stores are damaged. It returns any other error as it is.
func (p *process) onDamage(err error) error {
	if !errors.Is(err, raftlog.ErrDamaged) {
		return err
	}
	m := p.folder.Identity().Map
	if m == nil {
		return fmt.Errorf("%w. The node is in no cluster yet, so empty the folder and start it again", err)
	}
	switch fewest := fewestReplicas(m, p.self.ID); {
	case fewest == 1 && !errors.Is(err, raftlog.ErrLostWrites):
		return fmt.Errorf("%w. No other node has all its data. Restore a backup into an empty folder", err)
	case fewest == 1:
		return fmt.Errorf("%w. No other node has all its data. Restore a backup into an empty folder. Or keep a copy of the folder, "+
			"delete %s and start again, which gives up the writes that came after the damage",
			err, filepath.Join(p.folder.Stores(), raftlog.HighMarkName))
	case fewest < sparedByMajority:
		return fmt.Errorf("%w. The other nodes have no majority without this one. Run shoal cluster recover %s on one of them, "+
			"and then start this node with an empty folder", err, p.self.Name)
	}
	if failure := p.folder.Update(func(i *folder.Identity) { i.Damage = err.Error() }); failure != nil {
		return p.folder.Corrupt(errors.Join(err, failure))
	}
	return fmt.Errorf("%w; %w", err, errRebuild)
}

// fewestReplicas returns the size of the smallest group that has a replica on a node.
func fewestReplicas(m *catalog.Map, node rpc.PeerID) int {
	fewest := sparedByMajority
	for _, group := range m.Groups() {
		if group.Holds(node) {
			fewest = min(fewest, len(group.Replicas))
		}
	}
	return fewest
}

// exitOnStorageFailure ends the process at once. An orderly stop would need the disk.
func (p *process) exitOnStorageFailure(err error) {
	p.logger.Error("stopping", "error", p.onDamage(err))
	os.Exit(1)
}

// rebuildIfDamaged starts afresh a folder that an earlier start has marked.
func (p *process) rebuildIfDamaged() error {
	damage := p.folder.Identity().Damage
	if damage == "" {
		return nil
	}
	aside, err := p.folder.StartAfresh()
	if err != nil {
		return p.folder.Corrupt(fmt.Errorf("%s, and it cannot be set aside: %w", damage, err))
	}
	p.logger.Error("this node's replicas are damaged, so it joins as a new node and the others refill it; "+
		"delete what was set aside once the node is ready", "damage", damage, "set_aside", aside)
	return nil
}
