package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/shoal-graph/shoal/node/admin"
	"github.com/shoal-graph/shoal/shard/catalog"
)

func statusCommand() *cobra.Command {
	var graph string
	var asJSON bool
	cmd := clientCommand(&cobra.Command{
		Use:   "status",
		Short: "Show members, shards, leaders, replicas and lag",
		Args:  cobra.NoArgs,
	}, func(cmd *cobra.Command, r *remote, _ []string) error {
		words := []string{"STATUS"}
		if graph != "" || cmd.Flags().Changed("graph") {
			words = append(words, graph)
		}
		status, err := ask[*admin.Status](r, words...)
		if err != nil {
			return err
		}
		if asJSON {
			return printJSON(cmd, status)
		}
		cmd.Print(formatStatus(status))
		return nil
	})
	cmd.Flags().StringVar(&graph, "graph", "", "also show the home of this `GRAPH`, and its nodes on each shard")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func formatStatus(s *admin.Status) string {
	var sections []string
	if s.Cluster != "" {
		health := "healthy"
		if len(s.Problems) > 0 {
			health = plural(len(s.Problems), "problem")
		} else if !s.Settled {
			health = "healthy, rebalancing"
		}
		sections = append(sections, fmt.Sprintf("Cluster %s: %s. %s, up to %s each, id block %d.\n",
			s.Cluster, health, plural(len(s.Shards), "shard"), plural(s.Replicas, "replica"), s.IDBlock))
	}
	if s.Format != 0 && s.Format < catalog.NewestFormat {
		sections = append(sections, fmt.Sprintf("It has format %d. Once every node runs this release, shoal cluster upgrade raises that to %d.\n", s.Format, catalog.NewestFormat))
	}
	sections = append(sections, formatMembers(s.Members))
	if s.Cluster != "" {
		sections = append(sections, formatGroups(append([]admin.Group{s.Catalog}, s.Shards...)))
	}
	if g := s.Graph; g != nil {
		rows := [][]string{{"SHARD", "NODES"}}
		for _, shard := range g.Shards {
			rows = append(rows, []string{fmt.Sprint(shard.Shard), fmt.Sprint(shard.Nodes)})
		}
		sections = append(sections, fmt.Sprintf("Graph %q: home shard %d, version %d, %s, %s.\n",
			g.Name, g.Home, g.Version, plural(int(g.Nodes), "node"), plural(int(g.Edges), "edge")), table(rows))
	}
	if len(s.Problems) > 0 {
		sections = append(sections, "Problems:\n  "+strings.Join(s.Problems, "\n  ")+"\n")
	}
	return strings.Join(sections, "\n")
}

func formatMembers(members []admin.Member) string {
	rows := [][]string{{"NAME", "ROLE", "ZONE", "ADDRESS", "STATE", "REPLICAS", "LEADS"}}
	for _, m := range members {
		state := "down"
		if m.Up {
			state = "up"
		}
		if m.State != "active" {
			state += ", " + m.State
		}
		replicas, leads := "-", "-"
		if m.Role.Stores() {
			replicas, leads = strconv.Itoa(m.Replicas), strconv.Itoa(m.Leads)
		}
		rows = append(rows, []string{m.Name, string(m.Role), cmp.Or(m.Zone, "-"), m.Address, state, replicas, leads})
	}
	return table(rows)
}

func formatGroups(groups []admin.Group) string {
	rows := [][]string{{"SHARD", "LEADER", "LAG", "REPLICAS"}}
	for _, g := range groups {
		name := fmt.Sprint(g.ID)
		if g.ID == 0 {
			name = "catalog"
		} else if g.Forming {
			name += " (forming)"
		}
		var lag uint64
		var replicas []string
		for _, r := range g.Replicas {
			lag = max(lag, r.Lag)
			switch {
			case r.State != "voter":
				replicas = append(replicas, fmt.Sprintf("%s (%s)", r.Node, r.State))
			case r.Lag > 0:
				replicas = append(replicas, fmt.Sprintf("%s (%d behind)", r.Node, r.Lag))
			default:
				replicas = append(replicas, r.Node)
			}
		}
		rows = append(rows, []string{name, cmp.Or(g.Leader, "none"), fmt.Sprint(lag), strings.Join(replicas, ", ")})
	}
	return table(rows)
}

func printJSON(cmd *cobra.Command, reply any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(reply)
}

func table(rows [][]string) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		_, _ = fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	_ = w.Flush() // a Builder takes all it is given
	return text.String()
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
