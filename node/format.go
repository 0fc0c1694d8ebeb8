package node

import (
	"cmp"
	"context"
	"time"

	"github.com/shoal-graph/shoal/node/folder"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// founderTimeout is how long the first founder waits to learn the releases of the others.
const founderTimeout = time.Second

// pinFormat syncs a format into the data folder, which the releases that do not know it then refuse.
func (p *process) pinFormat(format catalog.Format) error {
	if p.folder == nil {
		return nil
	}
	return p.folder.Update(func(i *folder.Identity) { i.Format = max(i.Format, format) })
}

// foundingFormat returns the newest format that all the founders of a cluster know.
func (p *process) foundingFormat(founders []catalog.Member) catalog.Format {
	ctx, cancel := context.WithTimeout(context.Background(), founderTimeout)
	defer cancel()
	format := cmp.Or(p.settings.Format, catalog.NewestFormat)
	for _, founder := range founders {
		protocol, err := p.rpc.Protocol(ctx, founder.ID)
		for err == nil && format > catalog.Format1 && protocol < format.Protocol() {
			format--
		}
	}
	return format
}
