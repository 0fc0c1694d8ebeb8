package node

import (
	"context"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"

	"github.com/shoal-graph/shoal/node/falkordb"
	"github.com/shoal-graph/shoal/node/folder"
	"github.com/shoal-graph/shoal/node/volume"
	"github.com/shoal-graph/shoal/shard/catalog"
)

// placeData settles which folder holds the data. It warns if that folder will not last, or if FalkorDB has left graphs behind.
func (s *Settings) placeData(logger *slog.Logger) {
	if !s.Role.Stores() {
		return
	}
	if len(s.Volumes) > 0 {
		mounts := volume.Mounted()
		if filepath.Clean(s.Data) == filepath.Clean(s.Volumes[0]) {
			s.Data = mounts.Choose(s.Volumes, folder.Exists)
		}
		if mounts.Under(s.Data) == volume.None {
			logger.Warn("the data folder is on no volume, so the data will be lost with this container", "data", s.Data, "mount_a_volume_at", s.Data)
		} else {
			logger.Info("keeping the data on a volume", "data", s.Data)
		}
	}
	dirs := append([]string{s.Data}, s.Volumes...)
	slices.Sort(dirs)
	for _, dir := range slices.Compact(dirs) {
		if files := falkordb.Files(dir); len(files) > 0 {
			logger.Warn("Shoal does not read FalkorDB's files, and leaves them untouched: to move their graphs, follow docs/migrating.md, which uses shoal import --from-falkordb",
				"folder", dir, "files", strings.Join(files, ", "))
		}
	}
}

// presetLimits gives the cluster the limits of FALKORDB_ARGS. It returns when that is done, or ctx has ended.
// Only a lone node takes back the limits that it gave before, since in a cluster they may be another node's.
func (p *process) presetLimits(ctx context.Context) {
	m := p.catalog.Map()
	alone := len(m.Members) == 1 && m.Member(p.self.ID) != nil
	if len(p.settings.Limits) == 0 && (!alone || len(m.Settings.Presets) == 0) {
		return
	}
	for ctx.Err() == nil {
		var overridden []string
		err := p.catalog.Update(ctx, func(m *catalog.Map) (changed bool, _ error) {
			changed, overridden = p.settings.Limits.Apply(&m.Settings)
			return changed, nil
		})
		if err == nil {
			if len(overridden) > 0 {
				p.logger.Warn("these options have no effect, since GRAPH.CONFIG SET comes first", "variable", falkordb.ModuleVariable, "options", strings.Join(overridden, ", "))
			}
			return
		}
		p.readiness.waitFor(err)
		sleep(ctx, readyPause)
	}
}
