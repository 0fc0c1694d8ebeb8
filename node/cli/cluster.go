package cli

import (
	"errors"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/shoal-graph/shoal/node/admin"
)

// stalledAfter is how long a drain may make no progress before the cluster's problems are shown.
const stalledAfter = 10 * time.Second

func clusterCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cluster",
		Short: "Shrink, grow, upgrade or recover a cluster",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(removeCommand(), addShardsCommand(), upgradeCommand(), recoverCommand())
	return cmd
}

func removeCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "remove NAME",
		Short: "Move a node's replicas to the others, and take it out of the cluster",
		Long: "Move a node's replicas to the others, and take it out of the cluster. The node may be up or dead.\n" +
			"One that is up stops by itself at the end. The drain goes on if this command is interrupted.",
		Args: cobra.ExactArgs(1),
	}, func(cmd *cobra.Command, r *remote, args []string) error {
		drain, err := ask[admin.Drain](r, "REMOVE", args[0])
		shown, progressed := -1, time.Now()
		for ; err == nil && !drain.Removed; drain, err = ask[admin.Drain](r, "DRAINED", string(drain.ID)) {
			if drain.Left != shown {
				cmd.Printf("Draining %s: %s left\n", args[0], plural(drain.Left, "replica"))
				shown, progressed = drain.Left, time.Now()
			} else if time.Since(progressed) > stalledAfter {
				progressed = time.Now()
				status, err := ask[*admin.Status](r, "STATUS")
				if err != nil {
					return err
				}
				for _, problem := range status.Problems {
					cmd.Println("Waiting:", problem)
				}
			}
		}
		if err == nil {
			cmd.Printf("Removed %s.\n", args[0])
		}
		return err
	})
}

func addShardsCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "add-shards N",
		Short: "Add N shards, which take new graphs and the new nodes of existing ones",
		Args:  cobra.ExactArgs(1),
	}, func(cmd *cobra.Command, r *remote, args []string) error {
		growth, err := ask[admin.Growth](r, "ADD-SHARDS", args[0])
		if err != nil {
			return err
		}
		err = await(cmd, r, func(s *admin.Status) bool {
			return len(s.Shards) >= growth.Shards && !s.Shards[growth.Shards-1].Forming
		})
		if err == nil {
			cmd.Printf("The cluster now has %s.\n", plural(growth.Shards, "shard"))
		}
		return err
	})
}

func upgradeCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "upgrade",
		Short: "Raise the cluster to this release's format, after which no older release can run in it",
		Long: "Raise the cluster to this release's format, which turns on the features that need it. Every node must be up\n" +
			"and run this release. It cannot be undone: older releases then refuse the data folders, and are refused as peers.",
		Args: cobra.NoArgs,
	}, func(cmd *cobra.Command, r *remote, _ []string) error {
		upgrade, err := ask[admin.Upgrade](r, "UPGRADE")
		switch {
		case err != nil:
			return err
		case upgrade.From == upgrade.To:
			cmd.Printf("The cluster already has format %d.\n", upgrade.To)
		default:
			cmd.Printf("Raised the cluster from format %d to format %d.\n", upgrade.From, upgrade.To)
		}
		return nil
	})
}

func recoverCommand() *cobra.Command {
	var accepted bool
	cmd := clientCommand(&cobra.Command{
		Use:   "recover NAME...",
		Short: "Carry on without nodes that are lost for good, and took a majority with them",
		Long: "Carry on without the named nodes, which are lost for good. Each shard that has no majority without\n" +
			"them, and the catalog likewise, starts again from its most recent surviving replica. Acknowledged writes\n" +
			"that had not reached that replica are lost. Without --accept-data-loss this only shows what it would do.",
		Args: cobra.MinimumNArgs(1),
	}, func(cmd *cobra.Command, r *remote, lost []string) error {
		mode := "PLAN"
		if accepted {
			mode = "APPLY"
		}
		recovery, err := ask[admin.Recovery](r, append([]string{"RECOVER", mode}, lost...)...)
		if err != nil {
			return err
		}
		for _, rescue := range recovery.Groups {
			if rescue.Survivor == "" {
				cmd.Printf("%s: no replica survives; it starts again empty, and all its data is lost\n", rescue.Group)
			} else {
				cmd.Printf("%s: starts again from %s; writes that had not reached that node are lost\n", rescue.Group, rescue.Survivor)
			}
		}
		if !accepted {
			return errors.New("nothing was changed; if those nodes can never be started again, repeat this with --accept-data-loss")
		}
		return finishRecovery(cmd, r, recovery.Epoch)
	})
	cmd.Flags().BoolVar(&accepted, "accept-data-loss", false, "carry the recovery out")
	cmd.Flags().Lookup("accept-data-loss").Annotations = map[string][]string{commandLineOnly: nil}
	return cmd
}

func finishRecovery(cmd *cobra.Command, r *remote, epoch uint64) error {
	err := await(cmd, r, func(s *admin.Status) bool {
		return s.Epoch >= epoch && s.Catalog.Leader != "" && !slices.ContainsFunc(s.Shards, func(g admin.Group) bool { return g.Leader == "" })
	})
	if err != nil {
		return err
	}
	names, err := allGraphs(r)
	if err != nil {
		return err
	}
	if err := repairGraphs(cmd, r, names); err != nil {
		return err
	}
	cmd.Println("Recovered. Replicas are being copied to the remaining nodes; shoal status shows how far that is.")
	return nil
}
