"""What became of the lines of one write."""

from pydantic import BaseModel, Field


class RefusedLine(BaseModel):
    line: int = Field(description="Counted from 1.")
    message: str


class WriteReceipt(BaseModel):
    accepted: int = Field(description="Readings that were new, or gained or changed a value.")
    duplicates: int = Field(description="Readings that were stored already.")
    refused: int = Field(description="Lines that were not stored. All the others were.")
    refusals: list[RefusedLine] = Field(description="The first of the refused lines.")
    warnings: list[str]
