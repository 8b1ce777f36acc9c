lanes: int
dtype: str
table: object
