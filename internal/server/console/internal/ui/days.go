package ui

import "time"

// Days is the range that the fields of the template "days" ask for, as the
// services take it: until is the first day that is left out. Anything but a
// date is passed on, for the service to judge.
func (v *Visit) Days() (since, until string) {
	since, until = v.Query("since"), v.Query("until")
	if last, err := time.Parse(time.DateOnly, until); err == nil {
		until = last.AddDate(0, 0, 1).Format(time.DateOnly)
	}
	return since, until
}
