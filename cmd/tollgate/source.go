package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"strings"

	"github.com/tollgate-mcp/tollgate/internal/platform/download"
	"github.com/tollgate-mcp/tollgate/internal/platform/egress"
	"github.com/tollgate-mcp/tollgate/internal/server/clientconfig"
	"github.com/tollgate-mcp/tollgate/internal/server/onboard"
	"github.com/tollgate-mcp/tollgate/internal/server/source"
)

// sourceFlags are what up and add have in common.
type sourceFlags struct {
	Token      string   `env:"TOLLGATE_TOKEN" help:"The source's only secret, or a bearer token if it declares none."`
	Credential []string `sep:"none" placeholder:"NAME=VALUE" help:"The value of one of the source's credential fields or variables. Repeatable."`
	Header     []string `sep:"none" placeholder:"'NAME: VALUE'" help:"A header for every request, which is stored as a secret. Repeatable."`
	importerFlags
	Server  string              `placeholder:"NAME" help:"Chooses among the servers of a .mcp.json."`
	With    []string            `enum:"memory,documents,swarm" placeholder:"NAME" help:"First-party tools to install too: memory, documents, swarm."`
	Client  clientconfig.Client `default:"claude-code" enum:"claude-code,cursor,vscode,claude-desktop,openai" help:"Whose configuration to print: ${enum}."`
	Project string              `placeholder:"SLUG" help:"The project to add to, with --key. By default the data folder's personal one."`
	Key     string              `help:"With --project, its integrator's key or one with the scope manage; by default TOLLGATE_KEY. Without, the operator's."`
}

// task fails for a project without a key.
func (f *sourceFlags) task(ctx context.Context, folder onboard.Folder) (onboard.Task, error) {
	task := onboard.Task{Person: person(ctx), Folder: folder, Project: f.Project, Key: strings.TrimSpace(f.Key), FirstParty: f.With, Client: f.Client}
	if task.Project != "" && task.Key == "" {
		if task.Key = strings.TrimSpace(os.Getenv(clientconfig.KeyVariable)); task.Key == "" {
			return task, errors.New("--project needs --key: its integrator's key, or one of its own with the scope manage")
		}
	}
	return task, nil
}

// read reports itself why a source cannot be used.
func (f *sourceFlags) read(ctx context.Context, location string, guard egress.Options) (*onboard.Plan, error) {
	request := source.Request{Location: location, Options: f.options(), Server: f.Server, Token: f.Token, Credentials: map[string]string{}}
	for i, credential := range f.Credential {
		name, value, found := strings.Cut(credential, "=")
		if !found {
			return nil, fmt.Errorf("--credential number %d must be written as NAME=VALUE", i+1)
		}
		request.Credentials[strings.TrimSpace(name)] = value
	}
	var err error
	if request.Headers, err = parseHeaders(f.Header); err != nil {
		return nil, err
	}
	if !download.IsURL(location) {
		if request.Document, err = readSourceFile(location); err != nil {
			return nil, err
		}
	}
	if location == "-" {
		request.Location = ""
	}
	done := showProgress("Reading the source")
	plan, err := onboard.Read(ctx, request, guard)
	if done(); err != nil {
		printFaults(os.Stderr, shownSource(location), err)
		return nil, errReported
	}
	return plan, nil
}

// readSourceFile is readFile for a location that may be a mistyped URL, with a key in it.
func readSourceFile(location string) ([]byte, error) {
	content, err := readFile(location)
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("there is no file %s; give a file's path, or a URL that starts with https:// or http://", shownSource(location))
	}
	return content, err
}

// parseHeaders names a faulty one by its number, since it may hold a secret.
func parseHeaders(lines []string) (map[string]string, error) {
	headers := map[string]string{}
	for i, line := range lines {
		name, value, found := strings.Cut(line, ":")
		if !found {
			return nil, fmt.Errorf("--header number %d must be written as 'Name: value'", i+1)
		}
		headers[strings.TrimSpace(name)] = strings.TrimSpace(value)
	}
	return headers, nil
}

// shownSource leaves out the parts of a URL that may hold a key.
func shownSource(location string) string {
	location, _, _ = strings.Cut(location, "?")
	if address, err := url.Parse(location); err == nil && address.User != nil {
		address.User = nil
		return address.String()
	}
	return location
}
