// Command mutants shows that the simulator's checks can fail. It plants one
// fault at a time in the consensus code, through the compiler's -overlay flag so
// that no source file changes, and reports how many seeds it takes to find each.
//
// Run it from the repository's root: go run ./scripts/mutants
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/fairchain/fairchain/sim"
)

func main() {
	runs := flag.Int("runs", 20000, "most seeds to try for each fault")
	only := flag.String("only", "", "plant only the faults whose name contains this")
	flag.Parse()
	if err := run(*runs, *only); err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		os.Exit(1)
	}
}

func run(runs int, only string) error {
	dir, err := os.MkdirTemp("", "mutants")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	planted, missed := 0, 0
	for _, f := range faults {
		if !strings.Contains(f.name, only) {
			continue
		}
		planted++
		report, err := search(f, dir, runs)
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", f.name, err)
		case report.Failure == nil:
			missed++
			fmt.Printf("%-52s MISSED in %d runs\n", f.name, report.Runs)
		default:
			fmt.Printf("%-52s run %5d  %s\n", f.name, report.Runs, report.Failure.Violation)
		}
	}
	if planted == 0 {
		return fmt.Errorf("no fault's name contains %q", only)
	}
	if missed > 0 {
		return fmt.Errorf("%d of %d faults were not found", missed, planted)
	}
	return nil
}

// apply returns the fault's files with the fault in them.
func (f fault) apply(root string) (map[string]string, error) {
	sources := map[string]string{}
	for file, edits := range f.edits {
		source, err := os.ReadFile(filepath.Join(root, file))
		if err != nil {
			return nil, err
		}
		sources[file] = string(source)
		for edit := range slices.Chunk(edits, 2) {
			if count := strings.Count(sources[file], edit[0]); count != 1 {
				return nil, fmt.Errorf("%s has the code to change %d times, not once", file, count)
			}
			sources[file] = strings.Replace(sources[file], edit[0], edit[1], 1)
		}
	}
	return sources, nil
}

// build compiles the fairchain command with the fault in it.
func build(f fault, dir string) (binary string, err error) {
	sources, err := f.apply(".")
	if err != nil {
		return "", err
	}
	mutants := map[string]string{}
	for file, source := range sources {
		mutants[file] = filepath.Join(dir, filepath.Base(file))
		if err := os.WriteFile(mutants[file], []byte(source), 0o600); err != nil {
			return "", err
		}
	}
	replace, err := json.Marshal(map[string]any{"Replace": mutants})
	if err != nil {
		return "", err
	}
	overlay := filepath.Join(dir, "overlay.json")
	if err := os.WriteFile(overlay, replace, 0o600); err != nil {
		return "", err
	}
	binary = filepath.Join(dir, "fairchain")
	if output, err := exec.Command("go", "build", "-overlay", overlay, "-o", binary, "./cmd/fairchain").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, output)
	}
	return binary, nil
}

func search(f fault, dir string, runs int) (report sim.FuzzReport, err error) {
	binary, err := build(f, dir)
	if err != nil {
		return report, err
	}
	// The command fails when it finds the fault, so the report is what counts.
	output, runErr := exec.Command(binary, "sim", "fuzz", "--runs", strconv.Itoa(runs), "--format", "json").Output()
	if err := json.Unmarshal(output, &report); err != nil {
		return report, fmt.Errorf("the search gave no report: %w", runErr)
	}
	return report, nil
}
