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

// apply returns the fault's file with the fault in it.
func (f fault) apply(root string) (string, error) {
	source, err := os.ReadFile(filepath.Join(root, f.file))
	if err != nil {
		return "", err
	}
	text := string(source)
	for edit := range slices.Chunk(f.edits, 2) {
		if count := strings.Count(text, edit[0]); count != 1 {
			return "", fmt.Errorf("%s has the code to change %d times, not once", f.file, count)
		}
		text = strings.Replace(text, edit[0], edit[1], 1)
	}
	return text, nil
}

// build compiles the fairchain command with the fault in it.
func build(f fault, dir string) (binary string, err error) {
	source, err := f.apply(".")
	if err != nil {
		return "", err
	}
	mutant, overlay := filepath.Join(dir, "mutant.go"), filepath.Join(dir, "overlay.json")
	replace, err := json.Marshal(map[string]any{"Replace": map[string]string{f.file: mutant}})
	if err != nil {
		return "", err
	}
	if err := os.WriteFile(mutant, []byte(source), 0o600); err != nil {
		return "", err
	}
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
