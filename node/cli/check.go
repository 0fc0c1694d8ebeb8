package cli

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/shoal-graph/shoal/coordinator"
	"github.com/shoal-graph/shoal/node/admin"
)

func checkCommand() *cobra.Command {
	var graph string
	var repair bool
	cmd := clientCommand(&cobra.Command{
		Use:   "check",
		Short: "Verify that replicas, edges, indexes and counts agree",
		Long: "Verify each graph at one version, while it goes on serving: its replicas are equal, every edge is\n" +
			"present at both ends, and its indexes and counts match its data. The exit status is 1 if not.",
		Args: cobra.NoArgs,
	}, func(cmd *cobra.Command, r *remote, _ []string) (err error) {
		names, chosen := []coordinator.Name{{Graph: graph}}, graph != "" || cmd.Flags().Changed("graph")
		if !chosen {
			if names, err = allGraphs(r); err != nil {
				return err
			}
		}
		if repair {
			if err := repairGraphs(cmd, r, names); err != nil {
				return err
			}
		}
		checked, problems := 0, 0
		for _, name := range names {
			found, err := examine(r, "CHECK", name)
			switch {
			case cmd.Context().Err() != nil:
				return cmd.Context().Err()
			case err != nil:
				found.Lines = []string{"cannot be checked: " + err.Error()}
			case found.Missing && chosen:
				return fmt.Errorf("there is no graph named %q", name.Graph)
			case found.Missing: // deleted since it was listed
				continue
			}
			checked, problems = checked+1, problems+len(found.Lines)
			printFindings(cmd, name, found)
		}
		if problems > 0 {
			return fmt.Errorf("checked %s and found %s", plural(checked, "graph"), plural(problems, "problem"))
		}
		cmd.Printf("Checked %s and found no problems.\n", plural(checked, "graph"))
		return nil
	})
	cmd.Flags().StringVar(&graph, "graph", "", "check only this `GRAPH`, of database 0")
	cmd.Flags().BoolVar(&repair, "repair", false, "first finish the repairs of a recovery that was interrupted")
	cmd.Flags().Lookup("repair").Annotations = map[string][]string{commandLineOnly: nil}
	return cmd
}

// repairGraphs makes each graph's shards agree again after a recovery, and prints what that cost.
func repairGraphs(cmd *cobra.Command, r *remote, names []coordinator.Name) error {
	failed := 0
	for _, name := range names {
		found, err := examine(r, "REPAIR", name)
		if cmd.Context().Err() != nil {
			return cmd.Context().Err()
		}
		if err != nil {
			failed++
			found.Lines = []string{"cannot be repaired: " + err.Error()}
		}
		printFindings(cmd, name, found)
	}
	if failed > 0 {
		return fmt.Errorf("%s could not be repaired; try again with shoal check --repair", plural(failed, "graph"))
	}
	return nil
}

// allGraphs lists the graphs of every database.
func allGraphs(r *remote) (all []coordinator.Name, err error) {
	for database := range coordinator.Database(coordinator.Databases) {
		names, err := askIn[[][]byte](r, database, "GRAPHS")
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			all = append(all, coordinator.Name{Database: database, Graph: string(name)})
		}
	}
	return all, nil
}

func examine(r *remote, verb string, name coordinator.Name) (admin.Findings, error) {
	return askIn[admin.Findings](r, name.Database, verb, name.Graph)
}

func askIn[T any](r *remote, database coordinator.Database, words ...string) (reply T, err error) {
	if _, err := r.do("SELECT", strconv.Itoa(int(database))); err != nil {
		return reply, err
	}
	return ask[T](r, words...)
}

func printFindings(cmd *cobra.Command, name coordinator.Name, found admin.Findings) {
	for _, line := range found.Lines {
		cmd.Printf("graph %s: %s\n", describeName(name), line)
	}
}
