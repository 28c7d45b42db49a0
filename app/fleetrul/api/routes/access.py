"""What the caller may do."""

from fastapi import Request
from pydantic import BaseModel, Field

from fleetrul.api.guards.access import granted_scope
from fleetrul.api.openapi import api_router
from fleetrul.service.keys import KeyScope

router = api_router("access")


class Access(BaseModel):
    scope: KeyScope = Field(description="The key's scope, or admin while there are no keys.")


@router.get("/v1/access")
async def get_access(request: Request) -> Access:
    """What the key in this request allows."""
    return Access(scope=granted_scope(request.scope))
