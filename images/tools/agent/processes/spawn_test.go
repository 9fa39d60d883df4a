package processes

import (
	"os"
	"testing"

	"labrig/agent/agenttest"
	"labrig/agent/protocol"
)

var requests = protocol.Requests{"spawn": protocol.Handle(Spawn), "shell-run": protocol.Handle(RunInShell)}

func TestMain(m *testing.M) {
	StartReaping()
	os.MkdirAll(RunDir, 0o755)
	m.Run()
}

func TestAProgramGetsItsInputAndGivesItsOutputAndStatus(t *testing.T) {
	call := agenttest.Connect(t, requests).Open(`{"op":"spawn","argv":["sh","-c","cat; echo $A >&2; exit 3"],"env":{"A":"b"}}`)
	agenttest.Equal(t, call.Input("in").Succeeds(), agenttest.Outcome{Stdout: "in", Stderr: "b\n", Result: []byte(`{"status":3}`)})
}

func TestAProgramIsSignalledByAMessage(t *testing.T) {
	call := agenttest.Connect(t, requests).Open(`{"op":"spawn","argv":["sleep","600"]}`)
	call.Send(protocol.FrameMessage, "no JSON").Send(protocol.FrameMessage, `{"signal":"SIGTERM"}`)
	agenttest.Equal(t, string(call.Succeeds().Result), `{"status":143,"signal":"SIGTERM"}`)
}

func TestWhatCannotStartSaysWhy(t *testing.T) {
	client := agenttest.Connect(t, requests)
	client.Open(`{"op":"spawn","argv":[]}`).Fails("EINVAL")
	client.Open(`{"op":"spawn","argv":["no-such-program"]}`).Fails("ENOENT")
	agenttest.Equal(t, client.Open(`{"op":"spawn","argv":["true"],"user":"no-one"}`).Fails("EAGENT"), `the machine has no user "no-one"`)
}

func TestAShellOutlastsACancelledCommandAndBelongsToItsClient(t *testing.T) {
	run := func(client *agenttest.Client, script string) *agenttest.Call {
		return client.Open(`{"op":"shell-run","shell":"s","script":%q}`, script)
	}
	client := agenttest.Connect(t, requests)
	sleeping := run(client, "kept=yes; echo started; sleep 600")
	sleeping.Next()
	sleeping.Send(protocol.FrameCancel, "").Fails("ECANCELED")
	agenttest.Equal(t, run(client, "echo $kept").Succeeds().Stdout, "yes\n")
	agenttest.Equal(t, run(agenttest.Connect(t, requests), "echo $kept").Succeeds().Stdout, "\n")
}
