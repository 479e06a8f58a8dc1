"""A client that needs only grpcio, grpcio-tools and the .proto files, and none of cqrac's code.

Start the three services, then: python proto_client.py PROTO_FOLDER [ALICE BOB]
"""

import sys

import grpc

folder, *addresses = sys.argv[1:]
alice_address, bob_address = addresses or ("127.0.0.1:7411", "127.0.0.1:7413")
sys.path.append(folder)
shared = grpc.protos("cqrac_types.proto")
alice_messages, alice_stubs = grpc.protos_and_services("cqrac_alice.proto")
bob_messages, bob_stubs = grpc.protos_and_services("cqrac_bob.proto")

direct = [("grpc.enable_http_proxy", 0)]
alice = alice_stubs.AliceStub(grpc.insecure_channel(alice_address, direct))
bob = bob_stubs.BobStub(grpc.insecure_channel(bob_address, direct))

request = alice_messages.OpenRequest(content=b"plain gRPC", settings=shared.Settings(reads=5))
*_, last = alice.Open(iter([request]), timeout=300)
session_id = last.opened.session_id

query = bob_messages.QueryRequest(session_id=session_id, queries=["bytes 6:10"])
for reply in bob.Query(query, timeout=60):
    for answer in reply.answers:
        print(f"{answer.query}: {answer.text}")
bob.Close(shared.Name(id=session_id), timeout=60)
