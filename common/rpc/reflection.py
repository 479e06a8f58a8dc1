"""gRPC server reflection, by which tools such as grpcurl can ask a server what calls it has.

The reflection service has two versions, v1 and v1alpha, which differ only in name. The package
grpcio-reflection supplies only v1alpha, so this module offers the same service under both names.
"""

from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, text_format
from grpc_reflection.v1alpha import reflection, reflection_pb2

_V1 = "grpc.reflection.v1.ServerReflection"


def enable_reflection(server: grpc.aio.Server, service_names: list[str]) -> None:
    """Add both versions of reflection to a server, so that they describe the named services."""
    names = [*service_names, reflection.SERVICE_NAME, _V1]
    _describe_v1()
    reflection.enable_server_reflection(names, server)
    handler: Any = grpc.stream_stream_rpc_method_handler(
        reflection.aio.ReflectionServicer(names).ServerReflectionInfo,
        reflection_pb2.ServerReflectionRequest.FromString,
        reflection_pb2.ServerReflectionResponse.SerializeToString,
    )
    methods = {"ServerReflectionInfo": handler}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(_V1, methods)])


def _describe_v1() -> None:
    """Register a protobuf description of v1, made by renaming that of v1alpha.

    It is needed because tools ask for a description of every service that a server lists.
    """
    pool = descriptor_pool.Default()
    try:
        pool.FindServiceByName(_V1)
    except KeyError:
        older = descriptor_pb2.FileDescriptorProto.FromString(
            reflection_pb2.DESCRIPTOR.serialized_pb
        )
        renamed = text_format.MessageToString(older).replace("v1alpha", "v1")
        newer = text_format.Parse(renamed, descriptor_pb2.FileDescriptorProto())
        pool.AddSerializedFile(newer.SerializeToString())
