"""Reading JuPedSim's scenarios: their archives, and the people that an archive or a drawing gives."""
