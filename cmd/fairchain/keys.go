package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/fairchain/fairchain/internal/base/textfile"
	"github.com/fairchain/fairchain/internal/ops/keyring"
	"github.com/fairchain/fairchain/ledger"
)

func newKeysCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "keys", Short: "Manage the keys of ledger accounts"}
	cmd.AddCommand(
		newKeyCommand(&cobra.Command{Use: "add NAME", Short: "Make a new key", Args: wantArgs(1, 1)},
			func(_ *cobra.Command, ring *keyring.Keyring, args []string) (*ledger.Key, error) {
				return ring.Create(args[0])
			}),
		newKeyCommand(&cobra.Command{
			Use: "import NAME [FILE]", Short: "Store a private key from a file or standard input", Args: wantArgs(1, 2),
			Long: "Store a private key under a name. FILE, or standard input without it, holds 64 hex digits\nor is a key file from another home.",
		}, importKey),
		newKeyCommand(&cobra.Command{Use: "show NAME", Short: "Print a key's address", Args: wantArgs(1, 1)},
			func(_ *cobra.Command, ring *keyring.Keyring, args []string) (*ledger.Key, error) {
				return ring.Key(args[0])
			}),
		newKeysListCommand(),
	)
	return cmd
}

// wantArgs is cobra.RangeArgs with an error that shows what the arguments are.
func wantArgs(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("wrong number of arguments\nUsage: %s", cmd.UseLine())
		}
		return nil
	}
}

// newKeyCommand completes a command that finds or makes the key named by its
// first argument, and prints its address.
func newKeyCommand(cmd *cobra.Command, get func(*cobra.Command, *keyring.Keyring, []string) (*ledger.Key, error)) *cobra.Command {
	home, format := addHomeFlag(cmd), addFormatFlag(cmd, "text", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		key, err := get(cmd, keyring.New(*home), args)
		if err != nil {
			return err
		}
		if *format == "json" {
			return printJSON(cmd, keyring.Entry{Name: args[0], Address: key.Address()})
		}
		printf(cmd, "%s\n", key.Address())
		return nil
	}
	return cmd
}

func importKey(cmd *cobra.Command, ring *keyring.Keyring, args []string) (*ledger.Key, error) {
	text, err := readSecret(cmd, args[1:])
	if err != nil {
		return nil, err
	}
	key, err := keyring.Parse(text)
	if err != nil {
		return nil, err
	}
	return key, ring.Import(args[0], key)
}

func readSecret(cmd *cobra.Command, files []string) ([]byte, error) {
	if len(files) > 0 && files[0] != "-" {
		text, err := textfile.Read(files[0])
		if _, notKey := ledger.ParseKey(files[0]); err != nil && notKey == nil {
			return nil, errors.New("give the key in a file or on standard input: other users can see a command's arguments")
		}
		return text, err
	}
	if info, err := os.Stdin.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
		cmd.PrintErrln("Paste the private key, then press Enter and Ctrl-D.")
	}
	const longestKeyFile = 1 << 16
	data, err := io.ReadAll(io.LimitReader(cmd.InOrStdin(), longestKeyFile))
	if err != nil {
		return nil, err
	}
	return textfile.Decode(data)
}

func newKeysListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the keys and their addresses", Args: cobra.NoArgs}
	home, format := addHomeFlag(cmd), addFormatFlag(cmd, "text", "json")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		entries, unreadable := keyring.New(*home).List()
		if *format == "json" {
			return errors.Join(printJSON(cmd, entries), unreadable)
		}
		if len(entries) == 0 && unreadable == nil {
			cmd.PrintErrln("There are no keys in", printable(*home)+". Make one with 'fairchain keys add NAME'.")
		}
		table := newTable(cmd)
		for _, entry := range entries {
			fmt.Fprintf(table, "%s\t%s\n", entry.Name, entry.Address)
		}
		return errors.Join(table.Flush(), unreadable)
	}
	return cmd
}
