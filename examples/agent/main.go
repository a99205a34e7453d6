// Command agent answers a question with a project's tools. It talks to the
// model itself, and has Tollgate run the calls that the model makes.
//
//	export TOLLGATE_URL=... TOLLGATE_PROJECT=... TOLLGATE_KEY=... OPENAI_API_KEY=...
//	go run ./examples/agent "Is there a ticket about the sound?"
//
// OPENAI_BASE_URL and OPENAI_MODEL choose another model.
package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"strings"

	"github.com/sashabaranov/go-openai"
)

const maxRounds = 10

func main() {
	if len(os.Args) < 2 || os.Getenv("TOLLGATE_URL") == "" || os.Getenv("TOLLGATE_PROJECT") == "" {
		log.Fatal("set TOLLGATE_URL, TOLLGATE_PROJECT, TOLLGATE_KEY and OPENAI_API_KEY, and give a question")
	}
	reply, err := answer(context.Background(), strings.Join(os.Args[1:], " "))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(reply)
}

func answer(ctx context.Context, question string) (string, error) {
	var project struct {
		Tools        []openai.Tool
		Instructions string
	}
	if err := tollgate(ctx, http.MethodGet, "/tools", nil, &project); err != nil {
		return "", err
	}
	config := openai.DefaultConfig(os.Getenv("OPENAI_API_KEY"))
	config.BaseURL = cmp.Or(os.Getenv("OPENAI_BASE_URL"), config.BaseURL)
	model := openai.NewClientWithConfig(config)
	request := openai.ChatCompletionRequest{
		Model: cmp.Or(os.Getenv("OPENAI_MODEL"), "gpt-4.1-mini"),
		Tools: project.Tools,
		Messages: []openai.ChatCompletionMessage{
			{Role: openai.ChatMessageRoleSystem, Content: "Answer briefly.\n\n" + project.Instructions},
			{Role: openai.ChatMessageRoleUser, Content: question},
		},
	}

	for range maxRounds {
		completion, err := model.CreateChatCompletion(ctx, request)
		if err != nil {
			return "", err
		}
		message := completion.Choices[0].Message
		if len(message.ToolCalls) == 0 {
			return message.Content, nil
		}
		body, err := json.Marshal(message)
		if err != nil {
			return "", err
		}
		var results struct {
			Messages []openai.ChatCompletionMessage
		}
		if err := tollgate(ctx, http.MethodPost, "/tool-calls", body, &results); err != nil {
			return "", err
		}
		request.Messages = append(append(request.Messages, message), results.Messages...)
	}
	return "", errors.New("the model did not stop calling tools")
}

// tollgate makes a request to the project, and decodes the reply.
func tollgate[T any](ctx context.Context, method, path string, body []byte, reply *T) error {
	url := os.Getenv("TOLLGATE_URL") + "/v1/projects/" + os.Getenv("TOLLGATE_PROJECT") + path
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("X-API-Key", os.Getenv("TOLLGATE_KEY"))
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		failure, _ := io.ReadAll(response.Body)
		return fmt.Errorf("%s %s: %s: %s", method, path, response.Status, failure)
	}
	return json.NewDecoder(response.Body).Decode(reply)
}
