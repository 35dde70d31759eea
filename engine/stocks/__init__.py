"""Two fished stocks: golden king crab and Tanner crab. The green crab path needs none of it."""
