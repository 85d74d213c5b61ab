package chaos

var plantedBugs = []plantedBug{}
