package sockets

import (
	"encoding/json"
	"testing"

	"labrig/agent/agenttest"
	"labrig/agent/protocol"
)

var requests = protocol.Requests{
	"dial": protocol.Handle(Dial), "listen": protocol.Handle(Listen), "accept": protocol.Handle(Accept), "listening": protocol.Handle(Listening),
}

func TestADialMeetsAListenAndEachSideEndsByItself(t *testing.T) {
	client, path := agenttest.Connect(t, requests), t.TempDir()+"/socket"
	dialled := client.Open(`{"op":"dial","address":%q,"await":true,"timeoutMs":60000}`, path).Input("question")
	listener := client.Open(`{"op":"listen","path":%q}`, path)
	agenttest.Equal(t, string(listener.Next().Payload), `{"listening":true}`)
	var announced struct{ Connection int }
	agenttest.Equal(t, json.Unmarshal(listener.Next().Payload, &announced), nil)
	accepted := client.Open(`{"op":"accept","connection":%d}`, announced.Connection)
	agenttest.Equal(t, string(accepted.Next().Payload), "question")
	agenttest.Equal(t, accepted.Next().Kind, protocol.FrameEnd)
	accepted.Input("answer").Succeeds()
	agenttest.Equal(t, dialled.Succeeds().Stdout, "answer")
	client.Open(`{"op":"accept","connection":%d}`, announced.Connection).Fails("ENOTCONN")
}
