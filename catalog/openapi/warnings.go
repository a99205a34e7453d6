package openapi

import (
	"fmt"
	"slices"
)

// maxWarnings is for one operation, which may have any number of parameters.
const maxWarnings = 20

// Omission is something that the document has, and some imported actions lack.
type Omission struct {
	Message string `json:"message"`
	// Operations are named as in Skipped.
	Operations []string `json:"operations"`
}

func (op *operation) warn(format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	if len(op.warnings) >= maxWarnings {
		message = "further inputs are left out"
	}
	if !slices.Contains(op.warnings, message) {
		op.warnings = append(op.warnings, message)
	}
}

// omissions gives each warning once, with the operations that have it.
func omissions(imported []*request) []Omission {
	all, position := []Omission{}, map[string]int{}
	for _, r := range imported {
		for _, message := range r.op.warnings {
			if _, known := position[message]; !known {
				position[message], all = len(all), append(all, Omission{Message: message})
			}
			omission := &all[position[message]]
			omission.Operations = append(omission.Operations, r.op.name())
		}
	}
	return all
}
