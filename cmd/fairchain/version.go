package main

import (
	"runtime"

	"github.com/spf13/cobra"

	"github.com/fairchain/fairchain/internal/base/version"
)

func newVersionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs}
	format := addFormatFlag(cmd, "text", "json")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *format == "json" {
			return printJSON(cmd, map[string]string{
				"version":     version.Fairchain,
				"commit":      version.Commit(),
				"rpc_dialect": version.CometBFT,
				"go":          runtime.Version(),
			})
		}
		printf(cmd, "fairchain %s\n", version.Fairchain)
		return nil
	}
	return cmd
}
