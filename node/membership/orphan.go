package membership

import (
	"fmt"
	"strings"
)

// otherCluster is in the text of a refusal by a node of another cluster.
const otherCluster = "it belongs to cluster"

// orphaned returns an error if this is a coordinator whose cluster has been replaced: it can reach none of the cluster's
// storage nodes, and most of its --join addresses belong to another. It holds no data, so a restart joins the new cluster.
func (r *round) orphaned() error {
	self := r.g.self()
	if self.Role.Stores() || self.Cluster == "" || len(r.g.Storage()) > 0 {
		return nil
	}
	strangers := 0
	for _, address := range r.seedAddresses {
		if err := r.refusals[address]; err != nil && strings.Contains(err.Error(), otherCluster) {
			strangers++
		}
	}
	if 2*strangers <= len(r.g.Seeds()) {
		return nil
	}
	return fmt.Errorf("no storage node of cluster %s answers, and the nodes at --join have formed a new cluster without its data: start this coordinator again to join them", self.Cluster)
}
