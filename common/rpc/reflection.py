"""Server reflection, as v1 and as v1alpha. They differ only in name; grpcio has the latter."""

from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, text_format
from grpc_reflection.v1alpha import reflection, reflection_pb2

_V1 = "grpc.reflection.v1.ServerReflection"


def enable_reflection(server: grpc.aio.Server, service_names: list[str]) -> None:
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
    """Tools ask for a description of every service that is listed."""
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
