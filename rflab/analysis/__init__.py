"""From readings to results, and from results to a verdict. Nothing here touches an instrument or a file."""
