package cli

import (
	"fmt"

	"github.com/spf13/cobra"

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
		names, chosen := [][]byte{[]byte(graph)}, graph != "" || cmd.Flags().Changed("graph")
		if !chosen {
			if names, err = ask[[][]byte](r, "GRAPHS"); err != nil {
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
			found, err := ask[admin.Findings](r, "CHECK", string(name))
			switch {
			case cmd.Context().Err() != nil:
				return cmd.Context().Err()
			case err != nil:
				found.Lines = []string{"cannot be checked: " + err.Error()}
			case found.Missing && chosen:
				return fmt.Errorf("there is no graph named %q", name)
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
	cmd.Flags().StringVar(&graph, "graph", "", "check only this `GRAPH`")
	cmd.Flags().BoolVar(&repair, "repair", false, "first finish the repairs of a recovery that was interrupted")
	cmd.Flags().Lookup("repair").Annotations = map[string][]string{commandLineOnly: nil}
	return cmd
}

// repairGraphs makes each graph's shards agree again after a recovery, and prints what that cost.
func repairGraphs(cmd *cobra.Command, r *remote, names [][]byte) error {
	failed := 0
	for _, name := range names {
		found, err := ask[admin.Findings](r, "REPAIR", string(name))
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

func printFindings(cmd *cobra.Command, graph []byte, found admin.Findings) {
	for _, line := range found.Lines {
		cmd.Printf("graph %q: %s\n", graph, line)
	}
}
